"""Double difference (Waldhauser and Ellsworth, 2000): pair, link, iterate, and judge the errors."""
