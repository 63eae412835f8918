"""What stopping early saves, what `anytime` gains, and what curves cost."""
