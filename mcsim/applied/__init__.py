"""Work on a user's own data: `infer`, `audit` and empirical examples."""
