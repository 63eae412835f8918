"""Files that users read and write: study files, tables, spaces and exports."""
