from hestonbatch._kernels.builds.baseline import *  # noqa: F403
