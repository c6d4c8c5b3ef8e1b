"""The model beside outside figures. Nothing in the model is fitted to them."""
