def smallest_faults(belief, parameters):
    return []
