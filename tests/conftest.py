from hypothesis import HealthCheck, settings

# The first example of a test may have to wait for Numba.
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")
