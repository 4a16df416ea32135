import pytest

from tests.fuzzing import PARSERS, fuzz


@pytest.mark.parametrize("parser", PARSERS, ids=lambda parser: parser.__name__)
def test_a_parser_gives_a_result_or_a_refusal(parser):
    assert fuzz(parser, range(200)) >= 20
