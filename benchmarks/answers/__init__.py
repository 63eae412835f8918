"""Studies with more than one answer: fronts, and rules of the instance."""
