// Reads and writes Lanyard's JWE cookies with jose, knowing only the root key.
// One request comes as JSON in the first argument, and the answer is printed.
import { hkdfSync } from "node:crypto";
import { CompactEncrypt, compactDecrypt } from "jose";

const { rootKeys, tenant, purpose, name, cookies, seal, header } = JSON.parse(process.argv[2]);

function derive(root, size, ...labels) {
  const info = ["lanyard/1", ...labels].join("\0");
  return Buffer.from(hkdfSync("sha256", Buffer.from(root, "base64url"), "", info, size));
}

const keys = rootKeys.map((root) => ({
  id: derive(root, 6, "key-id").toString("base64url"),
  secret: derive(root, 32, "jwe", purpose, tenant),
}));

// A long value is split: "COUNT~TAG~part" under name, then "TAG~part" under name~1 and so on.
function joined() {
  if (!cookies[name].includes("~")) return cookies[name];
  const [count, tag, first] = cookies[name].split("~");
  const rest = Array.from({ length: count - 1 }, (_, i) => cookies[`${name}~${i + 1}`].replace(`${tag}~`, ""));
  return first + rest.join("");
}

if (seal) {
  const jwe = new CompactEncrypt(Buffer.from(seal));
  jwe.setProtectedHeader({ alg: "dir", enc: "A256GCM", kid: keys[0].id, lanyard: "1", cookie: name, ...header });
  process.stdout.write(await jwe.encrypt(keys[0].secret));
} else {
  const { plaintext, protectedHeader } = await compactDecrypt(joined(), ({ kid }) => keys.find(({ id }) => id === kid).secret, {
    keyManagementAlgorithms: ["dir"],
    contentEncryptionAlgorithms: ["A256GCM"],
  });
  if (protectedHeader.lanyard !== "1" || protectedHeader.cookie !== name) throw new Error("sealed as another cookie");
  process.stdout.write(plaintext);
}
