// CuPy includes this, and brings its own half type.
#pragma once
