"""The tuning methods. They decide which runs to make, and do no input or output."""
