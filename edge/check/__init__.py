"""`icaedge check`: how well the electrodes sit, before a drive and with no model."""
