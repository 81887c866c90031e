"""What a solution is worth: residuals, error bars, network quality and acceptance."""
