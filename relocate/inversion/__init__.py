"""What all locators share: weights, the Gauss-Newton driver, and the rules on depth."""
