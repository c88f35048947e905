"""Multi-carrier NOMA with a cell power budget (Salaün, Coupechoux and Chen)."""
