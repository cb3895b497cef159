"""What a table means: its layout, the roles of its rows and columns, and the join with phenotypes."""
