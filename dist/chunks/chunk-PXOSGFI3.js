import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);
var get=name=>process.getBuiltinModule("node:crypto")[name];var createHash=get("createHash");var randomBytes=get("randomBytes");var randomUUID=get("randomUUID");var subtle=get("subtle");export{createHash,randomBytes,randomUUID,subtle};
