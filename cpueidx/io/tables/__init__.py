"""Any table, as programs save it: text, workbooks and Parquet."""
