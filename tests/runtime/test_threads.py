import threading
import time

import pytest

from skwsm._runtime.threads import map_ahead


@pytest.mark.parametrize("n_threads", [1, 2, 64])
def test_results_come_in_order_and_few_items_are_drawn_ahead(n_threads):
    drawn = []

    def items():
        for number in range(30):
            drawn.append(threading.current_thread())
            yield number

    def square(number):
        time.sleep(0.001 * (number % 3))
        return number**2

    for number, found in enumerate(map_ahead(square, items(), n_threads)):
        assert found == number**2
        assert len(drawn) <= number + 5
    assert drawn == [threading.current_thread()] * 30


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_failure_is_raised_in_its_turn(n_threads):
    def inverse(number):
        time.sleep(0.01 * number)
        return 2 // number

    found = map_ahead(inverse, [2, 1, 0, 1], n_threads)
    assert [next(found), next(found)] == [1, 2]
    with pytest.raises(ZeroDivisionError):
        next(found)
