"""What a study's stored runs show, as numbers. `reporting` words them."""
