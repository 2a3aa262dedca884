import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);
import{urlSource,withoutSecrets}from"./chunk-VVBIH7VV.js";import"./chunk-CXFCXGRI.js";import"./chunk-U5CYD5TF.js";export{urlSource,withoutSecrets};
