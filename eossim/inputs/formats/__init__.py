"""Bytes to rows: text, dates, numerals, tables and workbooks."""
