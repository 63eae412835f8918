"""HTML: the templates and assets of the dashboard, and the report that shares them."""
