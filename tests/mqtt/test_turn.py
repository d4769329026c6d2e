import threading

import pytest

from gateway.mqtt.turn import Turn


def test_what_was_left_is_done_in_order_before_the_holders_work():
    turn, done = Turn(), []
    turn.leave(lambda: done.append(1))
    turn.leave(lambda: done.append(2))
    with turn:
        done.append(3)
    assert done == [1, 2, 3]


def test_nothing_is_done_in_the_middle_of_other_work():
    turn, done = Turn(), []
    with turn:
        turn.leave(lambda: done.append("left"))
        with turn:
            done.append("nested")
    with turn:
        assert done == ["nested", "left"]


def test_a_bug_in_one_piece_of_work_costs_neither_the_lock_nor_the_rest():
    turn, done = Turn(), []
    turn.leave(lambda: 1 / 0)
    turn.leave(lambda: done.append("next"))
    with pytest.raises(ZeroDivisionError), turn:
        done.append("never")

    def take():
        with turn:
            done.append("other thread")

    other = threading.Thread(target=take, daemon=True)
    other.start()
    other.join(20)
    assert done == ["next", "other thread"]
