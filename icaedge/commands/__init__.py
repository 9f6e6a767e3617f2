"""One small file for each command; `icaedge.cli` holds their table."""
