// Compiles a script with Luau's parser and optimiser, and then one that has an error.
#include "Luau/BytecodeBuilder.h"
#include "Luau/Compiler.h"
#include "Luau/Parser.h"

// The virtual machine, which is left out, defines this flag.
LUAU_FASTFLAGVARIABLE(LuauCostModel)

static const char *script = R"(
type Point = {x: number, y: number?}
local function length<T>(p: Point, ...: T): number return math.sqrt(p.x ^ 2 + (p.y or 0) ^ 2) end
local points = {{x = 1}, {x = 2, y = 3}, [5] = "five"}
for i = 1, 3 do points[i] = if i % 2 == 0 then length({x = i}) else `point {i}` end
for key, value in pairs(points) do
  if type(value) == "string" then continue end
  points[key] += 1
end
local count = 0
repeat count += 1 until count > 2
while count > 0 do count -= 1 end
return function(...) return select("#", ...) + count, ("x"):rep(2) .. "y" end
)";

int main() {
  Luau::BytecodeBuilder builder;
  builder.setDumpFlags(Luau::BytecodeBuilder::Dump_Code | Luau::BytecodeBuilder::Dump_Locals);
  Luau::CompileOptions options;
  options.optimizationLevel = options.debugLevel = 2;
  Luau::compileOrThrow(builder, script, options);
  if (builder.dumpEverything().empty()) return 1;
  try {
    Luau::BytecodeBuilder other;
    Luau::compileOrThrow(other, "local x = (1 +");
  } catch (const std::exception &error) {
    return !*error.what();
  }
  return 1;
}
