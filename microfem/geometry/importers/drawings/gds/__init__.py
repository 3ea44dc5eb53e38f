"""Reading GDSII and OASIS. A layer is named LAYER/DATATYPE."""
