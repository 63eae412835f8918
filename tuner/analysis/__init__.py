"""What a study's stored runs show."""
