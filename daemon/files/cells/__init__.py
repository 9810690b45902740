"""Reading one cell: a number, a date, a unit or a heading."""
