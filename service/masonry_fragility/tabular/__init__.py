"""Tables, and the roles that a fit or a job reads from them."""
