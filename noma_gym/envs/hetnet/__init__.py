"""The energy-harvesting two-tier NOMA network (Baidas, Al-Mubarak, Alsusa and Awad)."""
