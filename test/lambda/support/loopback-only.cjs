// Preloaded into a tool: ends it before it can connect to anything but this machine.
const { Socket } = require('node:net');

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = (typeof first === 'object' ? first.host : typeof second === 'string' && second) || 'localhost';
  if (!['127.0.0.1', '::1', 'localhost'].includes(host)) {
    console.error(`tried to connect to ${host}`);
    process.exit(70);
  }
  return connect.apply(this, args);
};
