"""Reading .xlsx workbooks. It is imported only when one is met, as openpyxl is slow to import."""
