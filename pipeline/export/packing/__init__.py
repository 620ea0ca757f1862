"""A walkthrough in few bytes, for the web page. viewer/web/unpacking/ mirrors these files."""
