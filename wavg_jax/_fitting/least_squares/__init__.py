"""The least-squares fit of ln E = a + b·ln N − Σ_k c_k N^(z − k(1−z)) to a batch of curves.

`regression` states the model and linearises it, `terms` chooses the number of terms, `ranges`
chooses the range of N, and `polish` refines the result. All of it runs inside a kernel.
"""
