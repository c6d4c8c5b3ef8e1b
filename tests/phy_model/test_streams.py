from phy_model.streams import random_stream


def test_a_stream_depends_on_its_seed_and_its_name_alone():
    keys = [(1, "a"), (2, "a"), (1, "b"), (1, "2a"), (12, "a"), (1, "é")]
    firsts = [random_stream(*key).random() for key in keys]
    assert len(set(firsts)) == len(keys)
    assert [random_stream(*key).random() for key in reversed(keys)] == firsts[::-1]
