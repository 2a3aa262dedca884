import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);
import{__name}from"./chunk-U5CYD5TF.js";var get=__name(name=>process.getBuiltinModule("node:crypto")[name],"get");var createHash=get("createHash");var randomBytes=get("randomBytes");var randomUUID=get("randomUUID");var subtle=get("subtle");export{createHash,randomBytes,randomUUID,subtle};
