def predict_keeping_the_points(unscented):
    """FilterPy's prediction, whose next update then reuses the moved sigma points. Some releases draw new ones."""
    unscented.compute_process_sigmas(unscented._dt)
    moved = unscented.sigmas_f.copy()
    unscented.predict()
    unscented.sigmas_f = moved
