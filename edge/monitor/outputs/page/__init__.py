"""The live page: a small web server, and the one page that it serves."""
