// Runs workload.lua.
#include "workload.h"
#include <lauxlib.h>
#include <lstate.h>
#include <lualib.h>

static const char script[] = {
#embed "workload.lua"
};

// Lua seeds its string hash from the clock and from addresses, which would make instruction counts differ between
// runs and builds. Its second allocation comes after the seeding and before the first string, so the seed is fixed
// here.
static void *allocate(void *context, void *block, size_t old_size, size_t size) {
  static lua_State *state;
  static int calls;
  if (size == 0) {
    free(block);
    return NULL;
  }
  block = realloc(block, size);
  if (calls == 0)
    state = (lua_State *)((char *)block + LUA_EXTRASPACE);
  else if (calls == 1)
    G(state)->seed = 1;
  calls += calls < 2;
  return block;
}

int main(void) {
  lua_State *state = lua_newstate(allocate, NULL);
  CHECK(state && G(state)->seed == 1);
  luaL_openlibs(state);
  if (luaL_loadbuffer(state, script, sizeof script, "=workload.lua") || lua_pcall(state, 0, 0, 0))
    fail(lua_tostring(state, -1), __LINE__);
  lua_close(state);
  return 0;
}
