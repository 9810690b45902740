"""From a file to rows of cells, whether it is text or a workbook."""
