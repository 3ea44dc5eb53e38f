"""The results of a flow, each with its error, and warnings where the model stops holding."""
