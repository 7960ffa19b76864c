"""Print the value of each expression on the command line, one to a line."""

import math
import sys

for expression in sys.argv[1:]:
    try:
        print(eval(expression, dict(vars(math))))
    except (ArithmeticError, NameError, SyntaxError, TypeError, ValueError) as error:
        print(type(error).__name__)
