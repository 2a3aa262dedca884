// Enough of IAM to hold the function to the policy of its template.

/** The statements of the function's role, each with `actions` and with `resources` as patterns. */
export function statementsOf(template) {
  const [{ PolicyDocument }] = template.Resources.IamRoleLambdaExecution.Properties.Policies;
  return PolicyDocument.Statement.map(({ Action, Resource, Condition }) => ({
    actions: [Action].flat(),
    condition: Condition,
    resources: [Resource].flat().map((arn) => (arn['Fn::Sub'] ?? '').replace(/^arn:\$\{AWS::Partition\}:s3:::/, '')),
  }));
}

/** The `[action, resource]` pairs that a request seen by the proxy needs and `statements` do not allow. */
export function denials(statements, request) {
  const covers = (pattern, path) => (pattern.endsWith('*') ? path.startsWith(pattern.slice(0, -1)) : path === pattern);
  return needsOf(request).filter(([action, path]) => {
    return !statements.some((each) => each.actions.includes(action) && each.resources.some((one) => covers(one, path)));
  });
}

function needsOf({ method, path, query, headers, body }) {
  const resource = path.replace(/^\/|\/$/g, '');
  if ('delete' in query) {
    return [...String(body).matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => ['s3:DeleteObject', `${resource}/${key}`]);
  }
  if (!resource.includes('/'))
    return [['uploads' in query ? 's3:ListBucketMultipartUploads' : 's3:ListBucket', resource]];
  if (method === 'DELETE') return [[query.uploadId ? 's3:AbortMultipartUpload' : 's3:DeleteObject', resource]];
  if (method === 'GET' && query.uploadId) return [['s3:ListMultipartUploadParts', resource]];
  if (method === 'GET' || method === 'HEAD')
    return [[query.versionId ? 's3:GetObjectVersion' : 's3:GetObject', resource]];
  const copied = headers['x-amz-copy-source'];
  return [
    ['s3:PutObject', resource],
    headers['x-amz-tagging'] && ['s3:PutObjectTagging', resource],
    headers['if-match'] && ['s3:GetObject', resource],
    copied && ['s3:GetObject', decodeURIComponent(copied)],
  ].filter(Boolean);
}
