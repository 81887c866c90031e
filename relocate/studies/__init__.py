"""What is built on whole runs: ground truth, corrections, tomography, correlation and synthetic catalogues."""
