"""Shared entries of Parameters sections."""

import inspect

from cpueidx.io._docstrings import with_parameters


class Gear:
    """Any gear.

    Parameters
    ----------
    hooks, floats : int, default 10
        How many are set.

        None may be lost.
    soak : float
        In minutes.

    Notes
    -----
    depth
        This is not an entry.
    """


def test_a_class_takes_the_entries_that_it_lacks_from_its_bases_in_the_order_of_its_signature():
    @with_parameters()
    class Line(Gear):
        """A line.

        Parameters
        ----------
        soak : float
            In hours.

        Examples
        --------
        >>> Line(3, 2.0)
        """

        def __init__(self, hooks, soak, depth=None): ...

    assert inspect.getdoc(Line) == (
        "A line.\n\nParameters\n----------\nhooks : int, default 10\n    How many are set.\n\n    None may be lost.\n"
        "soak : float\n    In hours.\n\nExamples\n--------\n>>> Line(3, 2.0)"
    )


def test_a_function_gains_a_section_before_its_others_from_the_first_source_that_has_each_entry():
    @with_parameters("Parameters\n----------\nsoak\n    In days.\n**options\n    Passed on.", Gear)
    def haul(floats, hooks, soak, **options):
        """Haul.

        Returns
        -------
        int
        """

    assert inspect.getdoc(haul) == (
        "Haul.\n\nParameters\n----------\nfloats, hooks : int, default 10\n    How many are set.\n\n"
        "    None may be lost.\nsoak\n    In days.\n**options\n    Passed on.\n\nReturns\n-------\nint"
    )


def test_a_mixin_may_describe_an_argument_that_only_its_subclasses_take():
    @with_parameters()
    class Baited:
        """With bait.

        Parameters
        ----------
        bait : str
            Its kind.
        """

    @with_parameters()
    class Pot(Baited):
        """A pot."""

        def __init__(self, bait): ...

    assert inspect.getdoc(Pot) == "A pot.\n\nParameters\n----------\nbait : str\n    Its kind."
