"""The directed grid search."""
