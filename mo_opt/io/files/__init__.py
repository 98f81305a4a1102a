"""From a file to text, JSON, XML or a workbook's cells, within stated limits."""
