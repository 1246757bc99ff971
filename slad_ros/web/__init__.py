"""The carer's live page. It is drawn on the server, by the report's own code."""
