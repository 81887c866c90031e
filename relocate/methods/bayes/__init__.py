"""Full posteriors of hypocentres, and what is made from them."""
