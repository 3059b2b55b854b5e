import arrays
import pytest


def test_a_queue_is_sent_in_falling_order_of_loss_for_size():
    """The most valuable image is neither the most urgent nor the first to be taken."""
    kinds = [(9, 0.0, 30), (5, 0.2, 40), (2, 0.5, 10), (4, 0.3, 20), (1, 0.1, 10)]
    images = [{"priority": p, "loss_per_h": loss, "data_mbit": mbit} for p, loss, mbit in kinds]
    targets = [(0, image, 20 * image, 20 * image + 10) for image in range(5)]
    plan = arrays.planned(arrays.problem(images, targets, [(0, 0, 1000, 1200)]))
    sent = plan.activities.transmissions
    assert sent.image[sent.start_s.argsort()].tolist() == [2, 3, 1, 4, 0]


def test_an_urgent_image_takes_the_first_pass_from_a_more_valuable_one():
    images = [{"priority": 9, "data_mbit": 50}, {"loss_per_h": 0.5, "data_mbit": 50}]
    links = [(0, 0, 310, 360), (0, 0, 3600, 3700)]
    plan = arrays.planned(arrays.problem(images, [(0, 0, 0, 10), (0, 1, 50, 60)], links))
    assert plan.profit == pytest.approx(9.95)


def test_an_urgent_image_goes_in_pieces_if_that_is_sooner_than_whole():
    links = [(0, 0, 100, 130), (0, 0, 340, 370), (0, 0, 3600, 3700)]
    image = {"loss_per_h": 0.5, "data_mbit": 50}
    plan = arrays.planned(arrays.problem([image], [(0, 0, 0, 10)], links, min_piece_s=10.0))
    assert plan.profit == pytest.approx(0.95)
