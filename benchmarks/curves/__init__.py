"""What `anytime` gains, and what recording a curve costs."""
