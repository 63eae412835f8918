"""The dashboard and the HTTP API. `server.serve` starts both."""
