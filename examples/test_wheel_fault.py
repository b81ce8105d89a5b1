def test_a_dead_wheel_is_found_and_the_slew_ends(polhode_live):
    craft = polhode_live("wheel-failure", {"faults": []})
    craft.step(10)
    failed_s = craft.inject("wheel2", "dead")

    found = craft.wait_for_event("wheel_isolated", "wheel2", timeout=5)

    assert found["time_s"] - failed_s < 2
    craft.wait_for_value("bench", "error_rad", lambda error: error < 0.002, timeout=90)
