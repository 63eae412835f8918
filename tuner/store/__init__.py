"""The SQL database that holds studies and their runs."""
