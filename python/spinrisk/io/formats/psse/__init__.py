"""PSS/E RAW cases, which powerio parses."""
