"""The results of a flow. The catalogue finds every module here."""
