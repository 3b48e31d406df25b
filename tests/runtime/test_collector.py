import gc

import pytest

from zoo.runtime.collector import paused_collector


def test_the_collector_runs_again_after_an_error():
    with pytest.raises(KeyError), paused_collector():
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled()
    assert not gc.get_freeze_count()


def test_a_users_own_settings_are_left_alone():
    gc.freeze()
    try:
        with paused_collector():
            pass
        assert gc.get_freeze_count()
        gc.disable()
        with paused_collector():
            pass
        assert not gc.isenabled()
    finally:
        gc.unfreeze()
        gc.enable()
