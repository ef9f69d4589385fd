"""The parts of experiments/reproduce.py."""
