// What most tests above the engine include. The build precompiles it; no source includes it.
#pragma once

#include <gmock/gmock.h>

#include "control/precompiled.h"
