"""The words and figures for what `analysis` finds: for the terminal, the pages and the report."""
