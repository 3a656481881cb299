"""CSV and TSV: finding the table in the text, reading its columns, and accounting for the rest."""
