"""The classes that users hold. They only check arguments and call the layers below."""
