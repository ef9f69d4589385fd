"""What a system is: the Model, its expressions, and the readers of model files."""
