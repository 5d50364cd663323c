"""What every other folder builds on: errors, input, display, randomness and threads."""
