// npm's oidc-provider, which is certified. Arguments: the listening socket's descriptor and
// the client as JSON. An account's name is its email address, and "unverified@" is just that.
const http = require("node:http");

const [descriptor, client] = process.argv.slice(2);

import(require.resolve("oidc-provider")).then(({ Provider }) => {
  const server = http.createServer().listen({ fd: Number(descriptor) }, () => {
    const provider = new Provider(`http://127.0.0.1:${server.address().port}`, {
      clients: [JSON.parse(client)],
      pkce: { required: () => true },
      claims: { email: ["email", "email_verified"], profile: ["groups"] },
      findAccount: (_context, name) => ({
        accountId: name,
        claims: () => ({
          sub: name,
          email: name,
          email_verified: !name.startsWith("unverified@"),
          groups: name.startsWith("ann@") ? ["/billing-support"] : [],
        }),
      }),
    });
    server.on("request", provider.callback());
  });
});
