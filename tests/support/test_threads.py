import threading
from functools import partial

import threadpoolctl

import jaxcoset as jc


def test_designs_that_overlap_give_blas_its_threads_back():
    def blas_threads():
        return [
            one["num_threads"]
            for one in threadpoolctl.threadpool_info()
            if one["user_api"] == "blas"
        ]

    second_started, first_ended = threading.Event(), threading.Event()

    def wait_for_the_first(share):
        second_started.set()
        first_ended.wait(20)

    def start_the_second(share):
        if not second_started.is_set():
            second.start()
            second_started.wait(20)

    design = partial(jc.design, 12, 5, effort=1 / 8)
    second = threading.Thread(target=design, kwargs={"progress": wait_for_the_first})
    with threadpoolctl.threadpool_limits(2, "blas"):
        design(progress=start_the_second)
        first_ended.set()
        second.join()
        assert set(blas_threads()) == {2}
