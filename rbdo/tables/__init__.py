"""One reader of tables, whether they are text, a workbook or a DataFrame."""
