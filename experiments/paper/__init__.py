"""The figures, the table and the claims of Zhang, Zhang, Ng, Jin and Ai (2022), measured."""
