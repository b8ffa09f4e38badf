"""Files become arrays, as their viewers show them. The content tells the format, not the suffix."""
