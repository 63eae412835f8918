"""How one run is made: by a solver plug-in, a Python function or a command."""
