"""The one reader under every table: CSV, TSV, xlsx and pandas, however they were saved."""
